format: 1
kind: arm
revision: 2
joint: two_axis
side: right
upper_arm:
  flexion_axis: [0.3068161566628387, -0.04921708657874784, 0.9504954099833122]
  long_axis: [-0.09969009970301229, -0.9948306944875868, -0.01933321821501548]
forearm:
  pronation_axis: [-0.12171456688267672, -0.9887503115552916, -0.08693897634476908]
  thumb_axis: [-0.9925508819758012, 0.12171456688267672, 0.005320798588713457]
carrying: 0.16021619273835272
carrying_gain: -0.16021619273835272
facing: -0.8779144959946361
north: {offset: -1.4855682017866911e-08, sigma: 0.06981317007977318}
rests_on:
  forearm_axis:
    sigma: 0.05235987755982989
    sources: [placement]
  upper_arm_axis:
    sigma: 0.07853981633974484
    sources: [placement]
  upper_arm_twist:
    sigma: 0.2617993877991494
    sources: [placement]
  thumb:
    sigma: 0.09599310885968813
    sources: [placement]
  forward:
    sigma: 0.5235987755982988
    sources: []
quality:
  axis_sigmas: [0.346895269959585, 3.13475650987558]
  spread: 0.026179938779914945
  softness: 1.0
  ranges: [0.0, 0.0]
  outward_reach: 0.0
