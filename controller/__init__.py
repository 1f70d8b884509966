"""The model, the forecast, the clamp and the tick. Arrays in, arrays out."""
