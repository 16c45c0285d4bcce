id: compset_readout
label: Readout
category: '[Complementary Sets]/Show'
flags: [python]

parameters:
- id: period
  label: Period (samples)
  dtype: raw
  default: None
  hide: ${ 'none' if not keys else 'all' }
- id: keys
  label: Keys
  dtype: raw
  default: None
  hide: ${ 'none' if keys else 'part' }

inputs:
- domain: message
  id: detections

outputs:
- domain: stream
  dtype: float
  multiplicity: ${ len(keys) if keys else 4 }

asserts:
- ${ period is None or period > 0 }
- ${ not isinstance(keys, str) }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.readout(
        period=${period},
        keys=${keys},
    )
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_period, ${period})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'keys', ${keys})

documentation: |-
  In: a Correlator Sink's detections.
  Out: one number on each output for each detection, for a QT GUI Number Sink with four inputs. They are the SNR in dB, the CFO, the first path's arrival in samples, and the count so far. The CFO is in Hz if the sink knows the sample rate.

  Period: the transmitter's, in samples. The timing is then shown as a place within it, and stays still.
  Keys: a list of other numbers to show, from any PDU's metadata. For an Error Meter they are ['nmse_db', 'timing_error', 'cfo_error_hz'].

file_format: 1
