"""The job queue, and the workers that empty it.

A worker is two processes. The first talks to Redis and never imports torch, so it keeps its lease
however busy the job is. Its child, `worker.compute`, holds torch and stays warm between jobs.
"""
