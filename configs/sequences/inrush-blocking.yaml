version: 1
states:
  - {name: switched off, duration: 0.3 s, I: 0, V: 66.4}
  - {name: inrush, duration: 0.5 s, I: 12 @ -80, harmonics: {2: 40%, 3: 10%}, dc: {tau: 400 ms, size: 50%}}
  - {name: inrush fades, duration: 0.5 s, I: 4 @ -80, harmonics: {2: 60%, 3: 20%}}
  - {name: load, duration: 0.5 s, I: 1 @ -20}
  - {name: fault, duration: 0.3 s, fault: {type: AG, I: 12}}
  - {name: tripped, duration: 0.2 s, I: 0}
