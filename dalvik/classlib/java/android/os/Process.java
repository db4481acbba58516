package android.os;

/** The part of Android's class that is about this process and the scheduling of its threads. */
public class Process {
    public static final int SCHED_OTHER = 0;
    public static final int SCHED_FIFO = 1;
    public static final int SCHED_RR = 2;
    public static final int SCHED_BATCH = 3;
    public static final int SCHED_IDLE = 5;
    public static final int SCHED_RESET_ON_FORK = 0x40000000;

    public static final int THREAD_PRIORITY_LOWEST = 19;
    public static final int THREAD_PRIORITY_BACKGROUND = 10;
    public static final int THREAD_PRIORITY_DEFAULT = 0;
    public static final int THREAD_PRIORITY_FOREGROUND = -2;
    public static final int THREAD_PRIORITY_DISPLAY = -4;
    public static final int THREAD_PRIORITY_URGENT_DISPLAY = -8;
    public static final int THREAD_PRIORITY_AUDIO = -16;
    public static final int THREAD_PRIORITY_URGENT_AUDIO = -19;

    public static final native int myPid();

    public static final native int myTid();

    public static final native int myUid();

    /**
     * Sets the policy of the thread {@code tid}, or of the caller if that is 0. The collector and the compiler treat a
     * thread under {@link #SCHED_FIFO} or {@link #SCHED_RR} as real-time.
     *
     * @throws IllegalArgumentException if there is no such thread, policy or priority
     * @throws SecurityException if the process may not do it
     */
    public static final native void setThreadScheduler(int tid, int policy, int priority);

    public static final native int getThreadScheduler(int tid);

    /** Sets a thread's nice value. */
    public static final native void setThreadPriority(int tid, int priority);

    public static final void setThreadPriority(int priority) {
        setThreadPriority(myTid(), priority);
    }

    public static final native int getThreadPriority(int tid);
}
