"""Playing a .plc file to programs that take an RTL-SDR dongle over rtl_tcp."""
