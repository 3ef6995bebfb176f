id: ffrelay_fec_encoder
label: Design FEC Encoder
category: '[FF Relay]/Ideal Link'
flags: [python]

parameters:
-   id: design
    label: Design
    dtype: raw
    default: 'design'
    hide: part
-   id: packet_bytes
    label: Packet (Bytes)
    dtype: int
    default: '1500'

inputs:
-   domain: stream
    dtype: byte

outputs:
-   domain: stream
    dtype: byte

asserts:
- ${ hasattr(design, 'precoders') }
- ${ 1 <= packet_bytes <= 65536 }

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.fec_encoder(${design}, packet_bytes=${packet_bytes})
    callbacks:
    - change('design', ${design})
    - change('packet_bytes', ${packet_bytes})

documentation: >-
    Encodes and interleaves bits, one in each byte, with the design's own code: convolutional or
    LDPC. Put it before a QAM Mapper that has the same design.


    Each packet is coded by itself, and fills whole OFDM symbols. Bits that do not complete a packet
    are not sent. If the design has no code, the bits pass unchanged.


    The code and the bit loading cannot change while the flowgraph runs.

file_format: 1
