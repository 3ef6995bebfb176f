id: ffrelay_qam_demapper
label: QAM Demapper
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
    dtype: complex

outputs:
-   domain: stream
    dtype: byte

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.qam_demapper(${design})
    callbacks:
    - set_design(${design})

documentation: >-
    Decides on the nearest symbols, and puts out their bits, one in each byte.


    After the MMSE Receiver give it the design, so that it divides out the receiver's bias. A quoted
    modulation name is for symbols without bias.

file_format: 1
