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
-   id: soft
    label: Output
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Bits, Soft Bits]
    option_attributes:
        type: [byte, float]

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: ${ soft.type }

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.qam_demapper(${design}, soft=${soft})
    callbacks:
    - change('design', ${design})

documentation: >-
    Decides on the nearest symbols, and puts out their bits, one in each byte.


    After the MMSE Receiver give it the design, so that it divides out the receiver's bias. A quoted
    modulation name is for symbols without bias.


    Soft bits are log P(1)/P(0) at the design's SINRs, which is the sign that the FEC Extended
    Decoder takes. With a modulation name they are max-log values, to be multiplied by the SNR.

file_format: 1
