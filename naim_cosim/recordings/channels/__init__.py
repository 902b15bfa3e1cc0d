"""Which channel is which signal, in which unit and against which nominal value."""
