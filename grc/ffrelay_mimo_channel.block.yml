id: ffrelay_mimo_channel
label: MIMO Channel
category: '[FF Relay]/Ideal Link'
flags: [python]

parameters:
-   id: taps
    label: Taps
    dtype: raw
    default: '(design).link.sr'
    hide: part
-   id: noise_variance
    label: Noise Variance
    dtype: real
    default: '(design).link.relay_noise'
-   id: seed
    label: Seed
    dtype: raw
    default: 'None'

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ (__import__('numpy').shape(taps) + (1, 1))[2] }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ (__import__('numpy').shape(taps) + (1, 1))[1] }

asserts:
- ${ noise_variance >= 0 }
- ${ seed is None or seed >= 0 }

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.mimo_channel(${taps}, ${noise_variance}, ${seed})
    callbacks:
    - change('taps', ${taps})
    - change('noise_variance', ${noise_variance})
    - change('seed', ${seed})

documentation: >-
    An exact MIMO FIR channel plus Gaussian noise. The taps are shaped (tap, receive, transmit), and
    the variance is per antenna and sample.


    For the second hop use (design).link.rd and (design).link.destination_noise; without the
    brackets, GRC does not pass on a change of the design while running. Two hops with the same seed
    add the same noise; None gives each its own.

file_format: 1
