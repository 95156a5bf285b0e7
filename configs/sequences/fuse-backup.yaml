version: 1
form: phasors
states:
  - {name: load, duration: 0.5 s, I: 1 @ -20, V: 66.4}
  - {name: far fault, duration: 1.5 s, fault: {type: AG, I: 8}}
  - {name: load, duration: 0.5 s}
  - {name: middle fault, duration: 1 s, fault: {type: AG, I: 16}}
  - {name: load, duration: 0.5 s}
  - {name: near fault, duration: 0.5 s, fault: {type: AG, I: 32}}
  - {name: load, duration: 0.3 s}
