"""Finding where the sensors sit on an arm, from poses and motion."""
