id: ffrelay_framed_receiver
label: Framed Receiver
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
-   id: control
    label: Control Port
    dtype: string
    default: ''

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ antennas if design is None else design.link.destination_antennas }
-   domain: message
    id: design
    optional: true

outputs:
-   domain: message
    id: pdus
    optional: true
-   domain: message
    id: stats
    optional: true

asserts:
- ${ design is None or hasattr(design, 'precoders') }

templates:
    imports: from gnuradio import ffrelay
    make: |-
        ffrelay.framed_receiver(${design}, ${antennas})
        self.${id}_control = ffrelay.radio_control(self.${id}, ${control}) if ${control} else None
    callbacks:
    - change('design', ${design})
    - change('control_port', ${control})
    - change('antennas', ${antennas})

documentation: >-
    Finds frames of any version, follows the carrier, the clock and the channel, weighs each
    subcarrier by its own noise, decodes, and puts out each payload whose CRC holds.


    For every packet, `stats` gives a dictionary: counter, design, intact, lost, position, snr_db,
    carrier_offset (in subcarrier spacings), clock_offset_ppm, evm, and channel, flattened from
    channel_shape, which is (used subcarrier, antenna, stream).


    The design may be None until one arrives: on the port `design`, as a PDU of a design file's
    bytes, or on the control port from `ffrelay radio`. One of the wrong shape is refused. The
    control port is PORT, on 127.0.0.1, or HOST:PORT; leave it empty for none.

file_format: 1
