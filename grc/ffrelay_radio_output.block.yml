id: ffrelay_radio_output
label: Radio Output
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

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ antennas }

asserts:
- ${ not device.startswith(('uhd', 'soapy')) or None not in (frequency, gain) }

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.radio_output(${device}, ${antennas}, ${frequency}, ${gain}, ${sample_rate}, ${port})

documentation: >-
    Samples to uhd:ARGS, soapy:ARGS, zmq:[HOST:]PORT, sigmf:PATH or raw:PATH. Feed all its ports from
    one block. A recording may be a SigMF collection, or a file for each antenna, as in raw:A,B.


    A radio transmits nothing until it has a frequency and a gain. ZeroMQ binds a PUSH socket, on
    127.0.0.1 unless a host is given. No physical radio has been tried.

file_format: 1
