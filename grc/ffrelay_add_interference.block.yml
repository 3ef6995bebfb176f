id: ffrelay_add_interference
label: Add Interference
category: '[FF Relay]/Ideal Link'
flags: [python]

parameters:
-   id: interference
    label: Interference
    dtype: raw
    default: '(design).link.relay_interference'
    hide: part
-   id: antennas
    label: Antennas
    dtype: int
    default: '(design).link.relay_inputs'
    hide: part
-   id: seed
    label: Seed
    dtype: raw
    default: 'None'

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ antennas }

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ antennas }

asserts:
- ${ antennas >= 1 }
- ${ seed is None or seed >= 0 }

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.add_interference(${interference}, ${antennas}, ${seed})
    callbacks:
    - change('interference', ${interference})
    - change('antennas', ${antennas})
    - change('seed', ${seed})

documentation: >-
    Adds Gaussian interference at a node's antennas. Put it after the hop that ends there. For the
    destination use (design).link.destination_interference and (design).link.destination_antennas.


    To add one that the design does not know of, write ffrelay.Interferer(frequency, bandwidth,
    level_db, angle), with the first two in fractions of the sample rate; or a list of those; or
    taps shaped (tap, antenna, interferer) that filter white noise. None adds nothing.

file_format: 1
