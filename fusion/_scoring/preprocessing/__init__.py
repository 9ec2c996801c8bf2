"""From a channel to the depth of each breath, with movement and the time that a sensor is off."""
