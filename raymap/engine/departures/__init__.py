"""One trace for any antenna: each gain is kept with the direction in which its power left the transmitter."""
