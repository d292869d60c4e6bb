"""The `stratadid` command. It imports the library only once there is work to do."""
