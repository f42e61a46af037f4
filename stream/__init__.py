"""What runs live: the model, the engine, and the LSL and MQTT shell around them."""
