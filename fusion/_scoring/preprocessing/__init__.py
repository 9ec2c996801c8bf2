"""What all sensors share: breaths, their depth, events, movement and wake."""
