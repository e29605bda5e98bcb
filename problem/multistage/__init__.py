"""The model `multistage`: allocating slot after slot, on channels with memory."""
