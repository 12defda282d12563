"""What the drivers of the DLPC350 and the DLPC900 share: both speak one HID protocol."""
