id: ffrelay_radio_input
label: Radio Input
category: '[FF Relay]/Radio'
flags: [python, throttle]

parameters:
-   id: device
    label: Device
    dtype: string
    default: 'zmq:52011'
-   id: antennas
    label: Antennas
    dtype: int
    default: '2'
-   id: frequency
    label: Frequency (Hz)
    dtype: raw
    default: 'None'
-   id: gain
    label: Gain (dB)
    dtype: raw
    default: 'None'
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: '1e6'
-   id: port
    label: Connector
    dtype: string
    default: ''
    hide: part

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ antennas }

asserts:
- ${ not device.startswith(('uhd', 'soapy')) or None not in (frequency, gain) }

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.radio_input(${device}, ${antennas}, ${frequency}, ${gain}, ${sample_rate}, ${port})

documentation: >-
    Samples from uhd:ARGS, soapy:ARGS, zmq:[HOST:]PORT, sigmf:PATH or raw:PATH, with a stream for
    each antenna. A recording may be a SigMF collection, or a file for each antenna, as in raw:A,B.


    A radio needs a frequency and a gain, and its AGC stays off. ZeroMQ connects a PULL socket. No
    physical radio has been tried.

file_format: 1
