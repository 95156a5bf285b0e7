version: 1
form: phasors
states:
  - {name: normal, duration: 0.5 s, V: 40}
  - {name: overvoltage, duration: 10.5 s, V: 100, until: trip}
  - {name: normal again, duration: 0.3 s, V: 40}
