id: compset_fading_channel
label: Fading Channel
category: '[Complementary Sets]/Simulate'
flags: [python]

parameters:
- id: profile
  label: Model
  dtype: raw
  default: gr_compset.FadingChannel("EVA", 7.68e6)

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ getattr(profile, 'antennas', 1) }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ getattr(profile, 'channels', 1) }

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
  - gr_compset.companion.apply(self.${id}.set_profile, ${profile})

documentation: |-
  In: samples, from each of the model's antennas.
  Out: the samples through multipath fading, a clock offset, a CFO, the radio's flaws and noise. A path of delay 0 adds no delay, and tags keep their indices.

  Model: the ID of a Fading Channel Model block. Give the same ID to an Error Meter, to measure estimates against the truth.

file_format: 1
