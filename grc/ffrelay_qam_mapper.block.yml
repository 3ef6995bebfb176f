id: ffrelay_qam_mapper
label: QAM Mapper
category: '[FF Relay]/Ideal Link'
flags: [python]

parameters:
-   id: design
    label: Design
    dtype: raw
    default: 'design'
    hide: part

inputs:
-   domain: stream
    dtype: byte

outputs:
-   domain: stream
    dtype: complex

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.qam_mapper(${design})
    callbacks:
    - change('design', ${design})

documentation: >-
    Maps bits, one in each byte, to Gray-coded symbols of unit power.


    Give a design, whose modulation or bit loading it follows, or a quoted name: 'bpsk', 'qpsk',
    '16qam', '64qam' or '256qam'.

file_format: 1
