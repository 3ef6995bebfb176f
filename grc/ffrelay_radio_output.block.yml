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
-   id: channels
    label: Channels
    dtype: raw
    default: 'None'
    hide: part
    category: Radio
-   id: bandwidth
    label: Analog Bandwidth (Hz)
    dtype: raw
    default: 'None'
    hide: part
    category: Radio
-   id: lo_offset
    label: LO Offset (Hz)
    dtype: real
    default: '0'
    hide: part
    category: Radio
-   id: clock_source
    label: Clock Source
    dtype: string
    default: ''
    hide: part
    category: Radio
-   id: time_source
    label: Time Source
    dtype: string
    default: ''
    hide: part
    category: Radio
-   id: stream_args
    label: Stream Arguments
    dtype: string
    default: ''
    hide: part
    category: Radio
-   id: lead
    label: Lead (s)
    dtype: raw
    default: 'None'
    hide: part
    category: Radio
-   id: max_gain
    label: Gain Ceiling (dB)
    dtype: raw
    default: 'None'
    hide: part
    category: Radio

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ antennas }

asserts:
- ${ not device.startswith(('uhd', 'soapy')) or None not in (frequency, gain) }

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.radio_output(${device}, ${antennas}, ${frequency}, ${gain}, ${sample_rate}, ${port}, channels=${channels}, bandwidth=${bandwidth}, lo_offset=${lo_offset}, clock_source=${clock_source}, time_source=${time_source}, stream_args=${stream_args}, lead=${lead}, max_gain=${max_gain})
    callbacks:
    - change('device', ${device})
    - change('antennas', ${antennas})
    - change('frequency', ${frequency})
    - change('gain', ${gain})
    - change('sample_rate', ${sample_rate})
    - change('port', ${port})
    - change('channels', ${channels})
    - change('bandwidth', ${bandwidth})
    - change('lo_offset', ${lo_offset})
    - change('clock_source', ${clock_source})
    - change('time_source', ${time_source})
    - change('stream_args', ${stream_args})
    - change('lead', ${lead})
    - change('max_gain', ${max_gain})

documentation: >-
    Samples to uhd:ARGS, soapy:ARGS, zmq:[HOST:]PORT, sigmf:PATH or raw:PATH. Feed all its ports from
    one block. A recording may be a SigMF collection, or a file for each antenna, as in raw:A,B.


    A radio transmits nothing until it has a frequency and a gain. ZeroMQ binds a PUSH socket, on
    127.0.0.1 unless a host is given. No physical radio has been tried.


    The Radio tab is for UHD and SoapySDR. Channels is a list, with one for each antenna. The lead is
    how long samples are queued in the radio, 0.1 s by default. No gain can exceed the ceiling. The
    frequency, gain, sample rate, connector, bandwidth and LO offset can change while running.

file_format: 1
