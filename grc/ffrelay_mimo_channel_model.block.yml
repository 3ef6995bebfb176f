id: ffrelay_mimo_channel_model
label: MIMO Channel Model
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
-   id: frequency_offset
    label: Frequency Offset
    dtype: real
    default: '0'
-   id: epsilon
    label: Epsilon
    dtype: real
    default: '1'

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
- ${ 0.5 <= epsilon <= 2 }

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.mimo_channel_model(${taps}, ${noise_variance}, ${seed}, ${frequency_offset}, ${epsilon})
    callbacks:
    - change('taps', ${taps})
    - change('noise_variance', ${noise_variance})
    - change('seed', ${seed})
    - change('frequency_offset', ${frequency_offset})
    - change('timing_offset', ${epsilon})

documentation: >-
    GNU Radio's Channel Model for each pair of antennas, corrected for its 3-sample advance and for
    the samples that it drops at the end. The taps are shaped (tap, receive, transmit). A seed of None
    gives each hop its own noise.


    The frequency offset is in cycles per sample, and epsilon is the ratio of the two sample clocks.
    The MMSE Receiver corrects neither; the Framed Receiver does.


    The noise comes from a small pool whose power is off by about 0.8%, so measure a reference BER
    with the MIMO Channel.

file_format: 1
