name: delay-margins
description: Four sines, each at the largest delay that the paper reports for it.
instructions: Follow the dot with your eyes.
blocks:
  - trials:
      - name: 107-ms
        model: {k_e: 8, delay_s: 0.107}
        segments:
          - duration_s: 100
            motion: {kind: sine, amplitude_deg: 10, frequency_hz: 0.1}
      - name: 67-ms
        model: {k_e: 13, delay_s: 0.067}
        segments:
          - duration_s: 100
            motion: {kind: sine, amplitude_deg: 10, frequency_hz: 0.2}
      - name: 197-ms
        model: {k_e: 5, delay_s: 0.197}
        segments:
          - duration_s: 100
            motion: {kind: sine, amplitude_deg: 5, frequency_hz: 0.1}
      - name: 56-ms
        model: {k_e: 15, delay_s: 0.056}
        segments:
          - duration_s: 100
            motion: {kind: sine, amplitude_deg: 20, frequency_hz: 0.1}
