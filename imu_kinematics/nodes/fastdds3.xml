<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com">
  <data_writer profile_name="imu_kinematics" is_default_profile="true">
    <times>
      <!-- As in fastdds2.xml. Each version rejects a whole profile that has the other's spelling. -->
      <nack_supression_duration><sec>0</sec><nanosec>20000000</nanosec></nack_supression_duration>
    </times>
  </data_writer>
</profiles>
