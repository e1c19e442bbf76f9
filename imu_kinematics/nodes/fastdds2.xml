<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <publisher profile_name="imu_kinematics" is_default_profile="true">
    <times>
      <!-- A sample is not sent again within 20 ms. At the default of zero, each one wakes a timer's thread. -->
      <nackSupressionDuration><sec>0</sec><nanosec>20000000</nanosec></nackSupressionDuration>
    </times>
  </publisher>
</profiles>
