id: ffrelay_mimo_ofdm_modulator
label: MIMO-OFDM Modulator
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
    dtype: complex
    multiplicity: ${ design.link.source_antennas }

asserts:
- ${ hasattr(design, 'precoders') }

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.mimo_ofdm_modulator(${design})
    callbacks:
    - change('design', ${design})

documentation: >-
    Precodes each subcarrier, takes the inverse DFT and adds the cyclic prefix.


    The input is ordered (OFDM symbol, used subcarrier, stream). There is an output for each source
    antenna. A tag travels on the first sample of its OFDM symbol, and the MMSE Receiver puts it
    back on its item.

file_format: 1
