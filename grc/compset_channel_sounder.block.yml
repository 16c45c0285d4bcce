id: compset_channel_sounder
label: Channel Sounder
category: '[Complementary Sets]/Receive'
flags: [python]

parameters:
- id: preamble
  label: Preamble
  dtype: raw
  default: gr_compset.OfdmPreamble.preset("802.11a")
- id: sample_rate
  label: Sample rate
  dtype: raw
  default: None
  hide: ${ 'part' if sample_rate is None else 'none' }
- id: report_every
  label: Report every
  dtype: int
  default: '100'
- id: calibration
  label: Calibration file
  dtype: file_open
  default: ''
  hide: part

inputs:
- domain: message
  id: detections
- domain: message
  id: reset
  optional: true

outputs:
- domain: message
  id: profile
  optional: true
- domain: message
  id: doppler
  optional: true
- domain: message
  id: scattering
  optional: true

asserts:
- ${ isinstance(preamble, (gr_compset.OfdmPreamble, gr_compset.ChipPreamble, gr_compset.TemplatePreamble)) }
- ${ sample_rate is None or sample_rate > 0 }
- ${ report_every >= 1 }

templates:
  imports: |-
    import gr_compset
    import gr_compset.blocks
    import gr_compset.companion
  make: |-
    gr_compset.blocks.channel_sounder(
        preamble=${preamble},
        sample_rate=${sample_rate},
        report_every=${report_every},
        calibration=${calibration},
    )
  callbacks:
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.apply(self.${id}.set_preamble, ${preamble})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'sample_rate', ${sample_rate})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'report_every', ${report_every})
  - |-
    <%! from gr_compset.companion import followed %><%page expression_filter='followed'/>\
    gr_compset.companion.fixed(self.${id}, 'calibration', ${calibration})

documentation: |-
  In: a Correlator Sink's detections. Any message on the reset port starts the average again.
  Out: PDUs with the mean power delay profile and the Doppler spectrum, in dB, for a Curve block. Their metadata hold path_gain_db, noise_floor_db, mean_delay, rms_delay_spread, coherence_bandwidth, doppler_shift and doppler_spread, and the axis as x_start and x_step. The scattering port has delay against Doppler in dB, as 64 rows of 64 delays for a QT GUI Time Raster Sink. Its metadata list the paths in path_delays, path_gains and path_dopplers.

  Preamble: the same as the Correlator Sink's.
  Sample rate: gives seconds and Hz in place of samples.
  Report every: detections between outputs.
  Calibration file: a cable measurement, saved by gr-compset analyze --taps. The radios' own response is divided out.

file_format: 1
