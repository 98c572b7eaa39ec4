"""Flight with six degrees of freedom: the rigid body, its sensors, its controller and its actuators."""
