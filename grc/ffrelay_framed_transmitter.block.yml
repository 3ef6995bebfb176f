id: ffrelay_framed_transmitter
label: Framed Transmitter
category: '[FF Relay]/Radio'
flags: [python]

parameters:
-   id: design
    label: Design
    dtype: raw
    default: 'None'
-   id: antennas
    label: Antennas
    dtype: int
    default: '2'
    hide: ${ 'none' if design is None else 'all' }
-   id: back_off_db
    label: Back-off (dB)
    dtype: real
    default: '12'
-   id: full_scale
    label: Full Scale
    dtype: real
    default: '1'
    hide: part
-   id: idle_rate
    label: Idle Zeros per Second
    dtype: raw
    default: '0'
-   id: control
    label: Control Port
    dtype: string
    default: ''

inputs:
-   domain: message
    id: pdus
    optional: true
-   domain: message
    id: design
    optional: true

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ antennas if design is None else design.link.source_antennas }

asserts:
- ${ design is None or hasattr(design, 'precoders') }

templates:
    imports: from gnuradio import ffrelay
    make: |-
        ffrelay.framed_transmitter(${design}, ${back_off_db}, ${full_scale}, ${idle_rate}, ${antennas})
        self.${id}_control = ffrelay.radio_control(self.${id}, ${control}) if ${control} else None
    callbacks:
    - change('design', ${design})
    - change('back_off', ${back_off_db})
    - change('full_scale', ${full_scale})
    - change('idle_rate', ${idle_rate})
    - change('control_port', ${control})
    - change('antennas', ${antennas})

documentation: >-
    Turns each PDU of up to 4096 bytes (the MTU) into a frame: preamble, precoded training, header,
    and payload with pilots and a CRC. With an LDPC design, PDUs that are already waiting share a
    frame. Text, as from a Message Strobe, is sent as UTF-8. Up to 64 MiB
    of PDUs can wait; more are dropped, counted and reported.


    The back-off is how far the mean power stays below full scale. A louder design is turned down,
    and no sample exceeds full scale. To simulate with the paper's powers, raise Full Scale to 100. Between
    frames it sends zeros at the idle rate: use 0 for a file, 400e3 for ZeroMQ and float('inf') for
    a radio.


    The design may be None until one arrives: on the port `design`, as a PDU of a design file's
    bytes, or on the control port from `ffrelay radio`. One of the wrong shape is refused. The
    control port is PORT, on 127.0.0.1, or HOST:PORT; leave it empty for none.

file_format: 1
