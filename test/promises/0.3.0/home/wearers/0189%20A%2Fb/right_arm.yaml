format: 1
kind: arm
revision: 2
joint: two_axis
side: right
upper_arm:
  flexion_axis: [0.270138358824287, -0.09626322402436369, 0.9579972123091779]
  long_axis: [-0.08826650852144015, -0.9932755100440365, -0.07491851987455288]
forearm:
  pronation_axis: [-0.10793250568528105, -0.9908191152028327, -0.08141286854774682]
  thumb_axis: [-0.993930003384541, 0.10929989205616705, -0.012517266814957361]
carrying: 0.10482919643996
carrying_gain: -0.10482919643996
facing: -0.005856039145214006
north: {offset: -1.338064909561787e-05, sigma: 0.06981317007977318}
rests_on:
  forearm_axis:
    sigma: 0.028805566210101413
    sources: [movement, placement]
  upper_arm_axis:
    sigma: 0.04435806922349669
    sources: [poses, placement]
  upper_arm_twist:
    sigma: 0.12171221197057211
    sources: [poses, placement]
  thumb:
    sigma: 0.08643261454913617
    sources: [poses, placement]
quality:
  axis_sigmas: [0.0265832763034383, 0.014952740711549083]
  spread: 0.07874580294216958
  softness: 0.8383065595339289
  ranges: [2.4920917890359444, 2.210715418100568]
  pose_times: [2.88, 8.0]
  outward_reach: 0.0
