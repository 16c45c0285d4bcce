id: compset_readout
label: Readout
category: '[Complementary Sets]/Show'
flags: [python]

parameters:
- id: period
  label: Period (samples)
  dtype: raw
  default: None

inputs:
- domain: message
  id: detections

outputs:
- label: snr_db
  domain: stream
  dtype: float
- label: cfo
  domain: stream
  dtype: float
- label: timing
  domain: stream
  dtype: float
- label: count
  domain: stream
  dtype: float

asserts:
- ${ period is None or period > 0 }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.readout(
        period=${period},
    )
  callbacks:
  - gr_compset.companion.apply(self.${id}.set_period, ${period})

documentation: |-
  In: a Correlator Sink's detections.
  Out: one number on each output for each detection, for a QT GUI Number Sink with four inputs. They are the SNR in dB, the CFO, the first path's arrival in samples, and the count so far. The CFO is in Hz if the sink knows the sample rate.

  Period: the transmitter's, in samples. The timing is then shown as a place within it, and stays still.

file_format: 1
