name: vor-dark
description: The head swings by 15° at 0.2 Hz in the dark.
blocks:
  - trials:
      - name: vor-dark
        segments:
          - duration_s: 60
            head: {kind: sine, amplitude_deg: 15, frequency_hz: 0.2}
            view: dark
