"""The public interface. `stratadid/__init__.py` lists what it exports."""
