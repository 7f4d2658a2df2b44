"""The lock by which the threads of one process take turns at the benchmark's work.

That work changes what belongs to the whole process: the global random generators and the filters
of warnings. It also forks, and a forked process would wait for ever for a lock that another thread
held at that moment, such as the compiler's. Little is lost, since the work holds Python's own lock
for most of its time. To use several cores, use processes.
"""

import threading

ONE_AT_A_TIME = threading.RLock()
