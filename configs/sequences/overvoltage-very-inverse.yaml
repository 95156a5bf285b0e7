version: 1
form: phasors
states:
  - {name: normal, duration: 0.5 s, V: 40}
  - {name: overvoltage, duration: 1.2 s, V: 100}
  - {name: normal again, duration: 0.3 s, V: 40}
