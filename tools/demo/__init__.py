"""The demo, and the synthetic EEG that it runs on."""
