id: ffrelay_mmse_receiver
label: MMSE Receiver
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
    multiplicity: ${ design.link.both_slots.destination_antennas }

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ hasattr(design, 'precoders') }

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.mmse_receiver(${design})
    callbacks:
    - change('design', ${design})

documentation: >-
    Drops the cyclic prefix, takes the DFT and applies each subcarrier's MMSE filter.


    It assumes perfect timing: the first sample starts an OFDM symbol. It moves its window by the
    design's own timing, so put no delay before it. The output is in the modulator's input order,
    and biased towards zero, which the QAM Demapper corrects.


    With a half-duplex design it combines both slots, and has twice the inputs: first those of the
    source's slot, and then those of the relay's. A MIMO Channel with the taps
    (design).link.both_slots.rd, and Direct Path after it, give them in that order.

file_format: 1
