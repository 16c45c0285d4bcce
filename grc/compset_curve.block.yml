id: compset_curve
label: Curve
category: '[Complementary Sets]/Show'
flags: [python]

parameters:
- id: start
  label: X start
  dtype: real
  default: '0'
- id: step
  label: X step
  dtype: real
  default: '1'
- id: points
  label: Points
  dtype: int
  default: '512'
- id: db
  label: Magnitude in dB
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: entry
  label: Entry (channel, antenna)
  dtype: raw
  default: None
  hide: ${ 'part' if entry is None else 'none' }

inputs:
- domain: message
  id: in

outputs:
- domain: stream
  dtype: float
  vlen: ${ points }

asserts:
- ${ step > 0 }
- ${ points >= 2 }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.curve(
        start=${start},
        step=${step},
        points=${points},
        db=${db},
        entry=${entry},
    )
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'start', ${start})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'step', ${step})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'points', ${points})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'db', ${db})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'entry', ${entry})

documentation: |-
  In: PDUs with an axis, from the Correlator Sink's response, mate, impulse and correlation ports, or from the Channel Sounder.
  Out: a vector for each, for a QT GUI Vector Sink with the same size, start and step. Complex values become their magnitude.

  X start and X step: the axis to draw on, in seconds or Hz if the sender knows the sample rate, and else in samples or cycles a sample.
  Entry: shows that entry of the response matrix, such as (1, 0), in place of the vector.

file_format: 1
