id: ffrelay_fec_decoder
label: Design FEC Decoder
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
    dtype: float

outputs:
-   domain: stream
    dtype: byte

asserts:
- ${ hasattr(design, 'precoders') }
- ${ 1 <= packet_bytes <= 65536 }

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.fec_decoder(${design}, packet_bytes=${packet_bytes})
    callbacks:
    - change('design', ${design})
    - change('packet_bytes', ${packet_bytes})

documentation: >-
    Undoes the Design FEC Encoder, which must have the same design and packet length. Put it after a
    QAM Demapper whose output is Soft Bits, with no scaling between them.


    It puts out every packet's likeliest bits, one in each byte. There is no CRC.


    The code and the bit loading cannot change while the flowgraph runs.

file_format: 1
