"""Play a motion file in OpenSim: python opensim_arm.py MOTION.mot OUT.npy [MODEL.osim]

Without a model, one is built with the arms of Rajagopal et al. 2016. The result has a row for each time: the
elbow and wrist from the shoulder, and the thumb's direction, in the torso's frame with y up.
"""

import sys

import numpy as np
import opensim as osim


def add_arm(model, side):
    mirror = np.array([1.0, 1.0, 1.0 if side == "r" else -1.0])
    turned = mirror * mirror[2]  # an axis of rotation mirrors the other way round
    bodies = [
        osim.Body(f"{name}_{side}", 1.0, osim.Vec3(0), osim.Inertia(1))
        for name in ("humerus", "ulna", "radius", "hand")
    ]
    axes = osim.SpatialTransform()
    for i, (name, axis) in enumerate({"arm_flex": 2, "arm_add": 0, "arm_rot": 1}.items()):
        axes.updTransformAxis(i).setCoordinateNames(osim.ArrayStr(f"{name}_{side}", 1))
        axes.updTransformAxis(i).setAxis(osim.Vec3(*(np.eye(3)[axis] * turned)))
        axes.updTransformAxis(i).set_function(osim.LinearFunction())
    joints = [osim.CustomJoint(f"acromial_{side}", model.getGround(), bodies[0], axes)]
    pins = {
        "elbow_flex": ([0.013144, -0.286273, -0.009595], [-0.0228627, 0.228018, 0.0051689]),
        "pro_sup": ([-0.006727, -0.013007, 0.026083], [-1.56884, 0.056428, 1.53614]),
    }
    for i, (name, (place, tilt)) in enumerate(pins.items()):
        place, tilt = osim.Vec3(*(place * mirror)), osim.Vec3(*(tilt * turned))
        joints.append(
            osim.PinJoint(f"to_{name}_{side}", bodies[i], place, tilt, bodies[i + 1], osim.Vec3(0), tilt)
        )
        joints[-1].updCoordinate().setName(f"{name}_{side}")
    wrist, zero = osim.Vec3(*([-0.008797, -0.235841, 0.01361] * mirror)), osim.Vec3(0)
    joints.append(osim.WeldJoint(f"wrist_{side}", bodies[2], wrist, zero, bodies[3], zero, zero))
    for body, joint in zip(bodies, joints):
        model.addBody(body)
        model.addJoint(joint)


def main(motion_path, output, model_path=None):
    osim.Logger.removeFileSink()
    table = osim.TimeSeriesTable(motion_path)
    assert osim.Storage(motion_path).isInDegrees()
    names, side = table.getColumnLabels(), table.getColumnLabel(0)[-1]
    model = osim.Model(model_path) if model_path else osim.Model()
    if not model_path:
        add_arm(model, side)
    state, bodies, rows = model.initSystem(), model.getBodySet(), []
    for t, values in zip(table.getIndependentColumn(), np.radians(table.getMatrix().to_numpy())):
        for name, value in zip(names, values):
            model.getCoordinateSet().get(name).setClamped(state, False)
            model.getCoordinateSet().get(name).setValue(state, value, False)
        model.realizePosition(state)
        shoulder, elbow, wrist = (
            bodies.get(f"{name}_{side}").getPositionInGround(state).to_numpy()
            for name in ("humerus", "ulna", "hand")
        )
        thumb = bodies.get(f"hand_{side}").expressVectorInGround(
            state, osim.Vec3(0, 0, 1 if side == "r" else -1)
        )
        rows.append([t, *(elbow - shoulder), *(wrist - shoulder), *thumb.to_numpy()])
    np.save(output, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
