<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="imu_kinematics_this_host" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <!-- The range LOCALHOST calls no other host, but it answers one that has us as a static peer. -->
          <ignoreParticipantFlags>FILTER_DIFFERENT_HOST</ignoreParticipantFlags>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
