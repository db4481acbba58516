/* System V's shared memory, semaphores and message queues. */
#include "check.h"

#include <sys/ipc.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/shm.h>

static struct shmid_ds segment_status(int id) {
    struct shmid_ds status;
    OK(shmctl(id, IPC_STAT, &status));
    return status;
}

static int change(int id, int number, int by, int flags) { return semop(id, &(struct sembuf){number, by, flags}, 1); }

static struct { long type; char text[8192]; } message;

static int post(int id, long type, const char *words) {
    message.type = type;
    return msgsnd(id, &message, stpcpy(message.text, words) - message.text, IPC_NOWAIT);
}

static char *taken(int id, long type, int flags) {
    message.text[OK(msgrcv(id, &message, 100, type, flags))] = 0;
    return message.text;
}

CASE(keys_and_ids) {
    key_t key = getpid();
    ERR(shmget(key, 10, 0600), ENOENT);
    ERR(shmget(key, 0, IPC_CREAT), EINVAL);
    int id = OK(shmget(key, 10, IPC_CREAT | 0600));
    EQ(shmget(key, 0, 0), id);
    ERR(shmget(key, 11, 0), EINVAL);
    ERR(shmget(key, 10, IPC_CREAT | IPC_EXCL), EEXIST);
    ERR(semget(key, 1, 0), ENOENT);
    ERR(shmctl(id, 99, NULL), EINVAL);
    OK(shmctl(id, IPC_RMID, NULL));
    for (int i = 0; i < 200; i++) {
        int other = OK(shmget(key, 10, IPC_CREAT | IPC_EXCL));
        ERR(shmat(id, NULL, 0), EINVAL);
        OK(shmctl(other, IPC_RMID, NULL));
    }
}

CASE(permissions) {
    int id = OK(shmget(IPC_PRIVATE, 1, 0604));
    IN_CHILD(become_user(7); ERR(shmat(id, NULL, 0), EACCES); OK(shmat(id, NULL, SHM_RDONLY));
             ERR(shmctl(id, IPC_RMID, NULL), EPERM));
    struct shmid_ds status = segment_status(id);
    status.shm_perm.uid = 7, status.shm_perm.mode = 0200;
    OK(shmctl(id, IPC_SET, &status));
    become_user(7);
    ERR(shmctl(id, IPC_STAT, &status), EACCES);
    EQ(shmctl(id, SHM_STAT_ANY, &status), id);
    CHECK(status.shm_perm.mode == 0200 && status.shm_perm.cuid == 0);
    OK(shmctl(id, IPC_RMID, NULL));
}

CASE(listing) {
    int id = OK(semget(IPC_PRIVATE, 3, 0600)), found = 0;
    struct seminfo limits;
    struct semid_ds status;
    for (int index = OK(semctl(0, 0, IPC_INFO, &limits)); index >= 0; index--)
        found += semctl(index, 0, SEM_STAT, &status) == id && status.sem_nsems == 3;
    CHECK(found == 1 && limits.semopm == 500 && limits.semvmx == 32767);
    OK(semctl(id, 0, IPC_RMID));
}

CASE(segment_lasts_until_detached) {
    int id = OK(shmget(getpid(), PAGE + 1, IPC_CREAT | 0600));
    char *first = OK(shmat(id, NULL, 0)), *second = OK(shmat(id, NULL, SHM_RDONLY));
    IN_CHILD(EQ(segment_status(id).shm_nattch, 4); first[2 * PAGE - 1] = 5);
    EQ(second[2 * PAGE - 1], 5);
    DIES(SIGSEGV, *(volatile char *)second = 1);
    ERR(mprotect(second, PAGE, RW), EACCES);
    OK(shmctl(id, IPC_RMID, NULL));
    struct shmid_ds status = segment_status(id);
    CHECK(status.shm_nattch == 2 && status.shm_segsz == PAGE + 1 && status.shm_cpid == getpid() && status.shm_atime);
    CHECK(status.shm_perm.mode == (SHM_DEST | 0600) && status.shm_perm.__key == IPC_PRIVATE);
    ERR(shmget(getpid(), 0, 0), ENOENT);
    OK(shmdt(first));
    OK(munmap(second, 2 * PAGE));
    ERR(shmctl(id, IPC_STAT, &status), EINVAL);
}

CASE(segment_placement) {
    int id = OK(shmget(IPC_PRIVATE, 3 * PAGE, 0600));
    char *place = map_pages(3, ANON);
    ERR(shmat(id, place, 0), EINVAL);
    ERR(shmat(id, place + 1, SHM_REMAP), EINVAL);
    ERR(shmat(id, NULL, SHM_REMAP), EINVAL);
    ERR(shmdt(place), EINVAL);
    ERR(shmdt((void *)-PAGE), EINVAL);
    EQ(shmat(id, place + 1, SHM_REMAP | SHM_RND), place);
    OK(shmctl(id, IPC_RMID, NULL));
    ERR(shmdt(place + PAGE), EINVAL);
    OK(mmap(place + PAGE, PAGE, RW, ANON | MAP_FIXED, -1, 0));
    OK(shmdt(place));
    CHECK(!is_mapped(place) && is_mapped(place + PAGE) && !is_mapped(place + 2 * PAGE));
}

CASE(semaphore_operations_are_all_or_none) {
    int id = OK(semget(IPC_PRIVATE, 2, 0600));
    unsigned short values[] = {2, 0};
    OK(semctl(id, 0, SETALL, values));
    ERR(semop(id, (struct sembuf[]){{0, -1, SEM_UNDO}, {1, -1, IPC_NOWAIT}}, 2), EAGAIN);
    ERR(semop(id, (struct sembuf[]){{1, 1, 0}, {0, 32767, 0}}, 2), ERANGE);
    OK(semop(id, (struct sembuf[]){{1, 2, 0}, {1, -1, 0}, {0, -2, 0}, {0, 0, 0}}, 4));
    OK(semctl(id, 0, GETALL, values));
    CHECK(values[0] == 0 && values[1] == 1 && semctl(id, 1, GETPID) == getpid());
    ERR(change(id, 2, 1, 0), EFBIG);
    ERR(semop(id, bad, 501), E2BIG);
    ERR(semctl(id, 2, GETVAL), EINVAL);
    ERR(semctl(id, -1, SETVAL, 1), EINVAL);
    ERR(semctl(id, 0, SETVAL, 32768), ERANGE);
    ERR(semget(IPC_PRIVATE, -1, 0), EINVAL);
    OK(semctl(id, 0, IPC_RMID));
}

CASE(semaphore_waits) {
    int id = OK(semget(IPC_PRIVATE, 2, 0600));
    OK(semctl(id, 1, SETVAL, 1));
    pid_t taker = CHILD(OK(change(id, 0, -1, 0))), watcher = CHILD(OK(change(id, 1, 0, 0)));
    UNTIL(semctl(id, 0, GETNCNT) == 1 && semctl(id, 1, GETZCNT) == 1);
    OK(change(id, 0, 1, 0)), OK(change(id, 1, -1, 0)), OK(change(id, 1, 1, 0));
    EXITS(taker, 0), EXITS(watcher, 0);
    ERR(semtimedop(id, &(struct sembuf){0, -1, 0}, 1, TIME_MS(5)), EAGAIN);
    IN_CHILD(keep_interrupting(SA_RESTART); ERR(change(id, 0, -1, 0), EINTR));
    EQ(semctl(id, 0, GETNCNT), 0);
    taker = CHILD(ERR(change(id, 0, -1, 0), EIDRM));
    UNTIL(semctl(id, 0, GETNCNT) == 1);
    OK(semctl(id, 0, IPC_RMID));
    EXITS(taker, 0);
}

static void *raise_with_undo(void *id) { return (void *)(long)OK(change(*(int *)id, 0, 3, SEM_UNDO)); }

CASE(semaphore_undo) {
    int id = OK(semget(IPC_PRIVATE, 1, 0600));
    IN_CHILD(join_thread(start_thread(raise_with_undo, &id)); IN_CHILD();
             EQ(semctl(id, 0, GETVAL), 3); OK(change(id, 0, -1, 0)));
    EQ(semctl(id, 0, GETVAL), 0);
    IN_CHILD(raise_with_undo(&id); OK(semctl(id, 0, SETVAL, 1)));
    pid_t holder = CHILD(OK(change(id, 0, -1, SEM_UNDO)); idle());
    OK(change(id, 0, 0, 0));
    kill(holder, SIGKILL);
    OK(change(id, 0, -1, 0));
    OK(semctl(id, 0, IPC_RMID));
}

CASE(messages_by_type) {
    int id = OK(msgget(IPC_PRIVATE, 0600));
    OK(post(id, 3, "three")), OK(post(id, 2, "two")), OK(post(id, 1, "one"));
    OK(post(id, 1, "")), OK(post(id, 4, "four"));
    STR(taken(id, 1, MSG_COPY | IPC_NOWAIT), "two");
    STR(taken(id, -2, 0), "one");
    STR(taken(id, 3, MSG_EXCEPT), "two");
    STR(taken(id, 1, 0), "");
    ERR(msgrcv(id, &message, 9, -2, IPC_NOWAIT), ENOMSG);
    ERR(msgrcv(id, &message, 2, 0, 0), E2BIG);
    EQ(msgrcv(id, &message, 2, LONG_MIN, MSG_NOERROR), 2);
    struct msqid_ds status;
    OK(msgctl(id, IPC_STAT, &status));
    CHECK(status.msg_qnum == 1 && status.msg_cbytes == 4 && status.msg_qbytes == 16384 && status.msg_lrpid == getpid());
    ERR(post(id, 0, "x"), EINVAL);
    ERR(msgsnd(id, &(long){1}, 8193, 0), EINVAL);
    OK(msgctl(id, IPC_RMID, NULL));
}

CASE(message_waits) {
    int id = OK(msgget(IPC_PRIVATE, 0600));
    struct msqid_ds status;
    OK(msgctl(id, IPC_STAT, &status));
    status.msg_qbytes = 4;
    OK(msgctl(id, IPC_SET, &status));
    OK(post(id, 1, "abc"));
    ERR(post(id, 2, "de"), EAGAIN);
    pid_t sender = CHILD(OK(msgsnd(id, &message, 2, 0))), receiver = CHILD(STR(taken(id, 2, 0), "de"));
    await_sleep(sender), await_sleep(receiver);
    STR(taken(id, 0, 0), "abc");
    EXITS(sender, 0), EXITS(receiver, 0);
    IN_CHILD(keep_interrupting(SA_RESTART); ERR(msgrcv(id, &message, 9, 0, 0), EINTR));
    receiver = CHILD(ERR(msgrcv(id, &message, 9, 0, 0), EIDRM));
    await_sleep(receiver);
    OK(msgctl(id, IPC_RMID, NULL));
    EXITS(receiver, 0);
}

CASE(totals_follow_what_comes_and_goes) {
    struct msginfo before, with, after;
    struct seminfo few, more;
    CHECK(msgctl(0, MSG_INFO, (void *)&before) >= 0 && semctl(0, 0, SEM_INFO, &few) >= 0);
    int queue = OK(msgget(IPC_PRIVATE, 0600)), set = OK(semget(IPC_PRIVATE, 7, 0600));
    for (int bytes = 1; bytes <= 3; bytes++) OK(msgsnd(queue, (long[]){1, 0}, bytes, 0));
    EQ(msgrcv(queue, (long[2]){0}, 8, 0, 0), 1);
    CHECK(msgctl(0, MSG_INFO, (void *)&with) >= 0 && semctl(0, 0, SEM_INFO, &more) >= 0);
    CHECK(with.msgpool == before.msgpool + 1 && with.msgmap == before.msgmap + 2 && with.msgtql == before.msgtql + 5);
    CHECK(more.semusz == few.semusz + 1 && more.semaem == few.semaem + 7);
    CHECK(msgctl(queue, IPC_RMID, NULL) == 0 && semctl(set, 0, IPC_RMID) == 0);
    ERR(msgsnd(queue, (long[]){1, 0}, 1, 0), EINVAL);
    CHECK(msgctl(0, MSG_INFO, (void *)&after) >= 0 && semctl(0, 0, SEM_INFO, &more) >= 0);
    CHECK(after.msgmap == before.msgmap && after.msgtql == before.msgtql && more.semaem == few.semaem);
}
