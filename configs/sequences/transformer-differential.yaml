# Rated current is 0.700 A on the high side and 0.962 A on the low side, which leads by 30 degrees.
# Both are counted into the transformer, so a current that passes through is 210 degrees apart.
version: 1
frequency: 50
states:
  - {name: switched off, duration: 0.2 s, I: 0}
  - {name: inrush, duration: 0.4 s, I: 2.8 @ -85, harmonics: {2: 35%}, dc: {tau: 300 ms, size: 50%}}
  - {name: load, duration: 0.4 s, I: 0.56 @ -20, W2.I: 0.77 @ 190}
  - {name: fault outside, duration: 0.15 s, I: 5.6 @ -85, W2.I: 7.7 @ 125, dc: 50 ms, W2.dc: 50 ms, W2.ct: 12}
  - {name: load, duration: 0.45 s, I: 0.56 @ -20, W2.I: 0.77 @ 190, W2.ct: ideal}
  - {name: fault inside, duration: 0.2 s, I: 2.1 @ -80, W2.I: 0, dc: 30 ms, until: trip}
  - {name: tripped, duration: 0.2 s, I: 0}
