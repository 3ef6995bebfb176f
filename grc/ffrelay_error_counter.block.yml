id: ffrelay_error_counter
label: Error Counter
category: '[FF Relay]/Ideal Link'
flags: [show_id, python]

parameters:
-   id: interval
    label: Report Every
    dtype: raw
    default: '1000000'

inputs:
-   domain: stream
    label: sent
    dtype: byte
-   domain: stream
    label: got
    dtype: byte

outputs:
-   domain: message
    id: report
    optional: true

asserts:
- ${ interval >= 1 }

templates:
    imports: from gnuradio import ffrelay
    make: ffrelay.error_counter(${interval})
    callbacks:
    - change('interval', ${interval})

documentation: >-
    Compares two streams of bits, one in each byte.


    After every so many bits, and when a stream ends, it reports a dictionary: bits, errors and ber
    so far, and recent_ber since the last report. A Function Probe can call methods of those names.

file_format: 1
