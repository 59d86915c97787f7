"""The job queue, and the workers that run its jobs.

A worker is two processes. The first talks to Redis and never imports torch, so it can renew its
lease on a job however busy the job is. Its child, `worker.compute`, holds torch and stays warm
between jobs. A quick worker takes only jobs of a few seconds, so that those do not wait behind long
ones.
"""
