id: ffrelay_bit_source
label: Bit Source
category: '[FF Relay]/Ideal Link'
flags: [python]

parameters:
-   id: count
    label: Bits
    dtype: raw
    default: '0'
-   id: seed
    label: Seed
    dtype: int
    default: '0'

outputs:
-   domain: stream
    dtype: byte

asserts:
- ${ count >= 0 }

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.bit_source(${count}, ${seed})
    callbacks:
    - change('count', ${count})
    - change('seed', ${seed})

documentation: >-
    Random bits, one in each byte, that never repeat. 0 bits means no end.


    For a finite run, send a multiple of design.bits_per_symbol: bits that do not fill an OFDM
    symbol are not sent.

file_format: 1
