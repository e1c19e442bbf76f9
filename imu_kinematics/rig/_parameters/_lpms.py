"""lpms_node's parameters."""

from ._declaration import Declaration

LPMS = {
    "port": Declaration("", "The sensor's device path, such as /dev/rfcomm0, or its USB serial string."),
    "baudrate": Declaration(0, "The serial speed; 0 finds it.", (0, 4_000_000)),
    "rate": Declaration(100.0, "Samples a second. The nearest that the sensor offers is set.", (5.0, 500.0)),
    "frame_id": Declaration("", "The sensor's frame; empty for NAMESPACE_imu_link."),
    "publish_orientation": Declaration(False, "Put the sensor's own orientation into imu/data_raw."),
}
