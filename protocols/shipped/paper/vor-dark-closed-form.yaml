name: vor-dark-closed-form
description: The head swings in the dark at four frequencies, with and without a cerebellum.
blocks:
  - trials:
      - name: dark
        vary: {cerebellum: [true, false], frequency: [0.05, 0.1, 0.2, 0.5]}
        model: {cerebellum: $cerebellum}
        segments:
          - duration_s: 60
            head: {kind: sine, amplitude_deg: 15, frequency_hz: $frequency}
            view: dark
