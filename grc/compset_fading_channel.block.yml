id: compset_fading_channel
label: Fading Channel
category: '[Complementary Sets]/Simulate'
flags: [python]

parameters:
- id: profile
  label: Model
  dtype: raw
  default: gr_compset.FadingChannel("EVA", 7.68e6)

# Until GRC knows the variables, a parameter is None. Its Qt front end needs every port by then, and
# cannot take a multiplicity down again. So each port is listed, and hidden once it is known to be spare.
inputs:
- {domain: stream, dtype: complex}
- {domain: stream, dtype: complex, label: in1, hide: "${ getattr(profile, 'antennas', 8) <= 1 }"}
- {domain: stream, dtype: complex, label: in2, hide: "${ getattr(profile, 'antennas', 8) <= 2 }"}
- {domain: stream, dtype: complex, label: in3, hide: "${ getattr(profile, 'antennas', 8) <= 3 }"}
- {domain: stream, dtype: complex, label: in4, hide: "${ getattr(profile, 'antennas', 8) <= 4 }"}
- {domain: stream, dtype: complex, label: in5, hide: "${ getattr(profile, 'antennas', 8) <= 5 }"}
- {domain: stream, dtype: complex, label: in6, hide: "${ getattr(profile, 'antennas', 8) <= 6 }"}
- {domain: stream, dtype: complex, label: in7, hide: "${ getattr(profile, 'antennas', 8) <= 7 }"}

outputs:
- {domain: stream, dtype: complex}
- {domain: stream, dtype: complex, label: out1, hide: "${ getattr(profile, 'channels', 8) <= 1 }"}
- {domain: stream, dtype: complex, label: out2, hide: "${ getattr(profile, 'channels', 8) <= 2 }"}
- {domain: stream, dtype: complex, label: out3, hide: "${ getattr(profile, 'channels', 8) <= 3 }"}
- {domain: stream, dtype: complex, label: out4, hide: "${ getattr(profile, 'channels', 8) <= 4 }"}
- {domain: stream, dtype: complex, label: out5, hide: "${ getattr(profile, 'channels', 8) <= 5 }"}
- {domain: stream, dtype: complex, label: out6, hide: "${ getattr(profile, 'channels', 8) <= 6 }"}
- {domain: stream, dtype: complex, label: out7, hide: "${ getattr(profile, 'channels', 8) <= 7 }"}

asserts:
- ${ isinstance(profile, gr_compset.FadingChannel) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.fading_channel(
        profile=${profile},
    )
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_profile, ${profile})

documentation: |-
  In: samples, from each of the model's antennas.
  Out: the samples through multipath fading, a clock offset, a CFO, the radio's flaws and noise. A path of delay 0 adds no delay, and tags keep their indices.

  Model: the ID of a Fading Channel Model block. Give the same ID to an Error Meter, to measure estimates against the truth.

file_format: 1
