version: 1
form: phasors
states:
  - {name: load, duration: 0.5 s, I: 1.3 @ -20, V: 63.51}
  - {name: unbalanced fault, duration: 4.8 s, I: 5 @ -70, V1: 40, V2: 10, until: trip}
  - {name: cleared, duration: 0.3 s, I: 1.3 @ -20, V: 63.51}
