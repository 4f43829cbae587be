"""What passes between parties: the wire's messages as checked values, and sealed links."""
