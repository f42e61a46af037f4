"""LSL in, MQTT out, and the asyncio monitor that joins them."""
