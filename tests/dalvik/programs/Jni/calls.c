// The natives of Jni.java.

#include <jni.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>

#define CALL(function, ...) (*env)->function(env __VA_OPT__(,) __VA_ARGS__)
#define MANY "(BFCDSFIDJFZDLjava/lang/Object;FIDJFLjava/lang/Object;D)Ljava/lang/String;"
#define NATIVE(type, name, ...) JNIEXPORT type Java_Jni_##name(JNIEnv *env __attribute__((unused)), \
    jobject self __attribute__((unused)), ##__VA_ARGS__)

static JavaVM *vm;
static jclass jni;
static jobject strong, weak;

static jint doubled(JNIEnv *env __attribute__((unused)), jclass class __attribute__((unused)), jint value) {
    return 2 * value;
}

JNIEXPORT jint JNI_OnLoad(JavaVM *given, void *reserved __attribute__((unused))) {
    JNIEnv *env;
    vm = given;
    if ((*vm)->GetEnv(vm, (void **)&env, JNI_VERSION_1_6) != JNI_OK) return JNI_ERR;
    jni = CALL(NewGlobalRef, CALL(FindClass, "Jni"));
    jfieldID loads = CALL(GetStaticFieldID, jni, "loads", "I");
    CALL(SetStaticIntField, jni, loads, CALL(GetStaticIntField, jni, loads) + 1);
    JNINativeMethod methods[] = {{"registered", "(I)I", doubled}};
    return CALL(RegisterNatives, jni, methods, 1) == JNI_OK ? CALL(GetVersion) : JNI_ERR;
}

static jobject through_list(JNIEnv *env, jmethodID method, ...) {
    va_list list;
    va_start(list, method);
    jobject result = CALL(CallStaticObjectMethodV, jni, method, list);
    va_end(list);
    return result;
}

NATIVE(jobject, passMany, jint form, jbyte a, jfloat b, jchar c, jdouble d, jshort e, jfloat f, jint g, jdouble h, jlong i,
       jfloat j, jboolean k, jdouble l, jobject m, jfloat n, jint o, jdouble p, jlong q, jfloat r, jobject s, jdouble t) {
    jmethodID many = CALL(GetStaticMethodID, jni, "many", MANY);
    if (form == 0) return CALL(CallStaticObjectMethod, jni, many, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s, t);
    if (form == 1) return through_list(env, many, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s, t);
    jvalue values[] = {{.b = a}, {.f = b}, {.c = c}, {.d = d}, {.s = e}, {.f = f}, {.i = g}, {.d = h}, {.j = i}, {.f = j},
                       {.z = k}, {.d = l}, {.l = m}, {.f = n}, {.i = o}, {.d = p}, {.j = q}, {.f = r}, {.l = s}, {.d = t}};
    return CALL(CallStaticObjectMethodA, jni, many, values);
}

NATIVE(jint, overloaded__I, jint value) { return value + 1; }
NATIVE(jint, overloaded___3Ljava_lang_String_2, jarray array) { return CALL(GetArrayLength, array); }
NATIVE(void, unregister) { CALL(UnregisterNatives, jni); }
NATIVE(jbyte, narrow, jint value) { return (jbyte)value; }

JNIEXPORT jdouble Java_Jni_critical(jint a, jdouble b, jlong c) { return a + b + (jdouble)c; }

NATIVE(jdouble, floats) {
    jmethodID half = CALL(GetStaticMethodID, jni, "half", "(F)F"), twice = CALL(GetMethodID, jni, "twice", "(D)D");
    return CALL(CallStaticFloatMethod, jni, half, 3.0f) + CALL(CallDoubleMethod, self, twice, 2.5) +
           CALL(CallStaticFloatMethodA, jni, half, &(jvalue){.f = 3}) +
           CALL(CallNonvirtualDoubleMethod, self, jni, twice, 2.5);
}

NATIVE(jint, dispatch) {
    jmethodID who = CALL(GetMethodID, jni, "who", "()I");
    return 10 * CALL(CallIntMethod, self, who) + CALL(CallNonvirtualIntMethod, self, jni, who);
}

NATIVE(jobject, construct) { return CALL(NewObject, jni, CALL(GetMethodID, jni, "<init>", "(ID)V"), 9, 0.25); }

NATIVE(jboolean, types, jobject child) {
    jclass class = CALL(GetObjectClass, child);
    return CALL(IsSameObject, CALL(GetSuperclass, class), jni) && CALL(IsAssignableFrom, class, jni) &&
           !CALL(IsAssignableFrom, jni, class) && CALL(IsInstanceOf, child, jni) && CALL(IsInstanceOf, NULL, jni) &&
           !CALL(IsInstanceOf, CALL(AllocObject, jni), class) && CALL(GetObjectRefType, jni) == JNIGlobalRefType &&
           CALL(GetObjectRefType, child) == JNILocalRefType && CALL(FindClass, "[[I") != NULL;
}

NATIVE(jobject, reflect, jobject member, jboolean is_method) {
    return is_method ? CALL(ToReflectedMethod, jni, CALL(FromReflectedMethod, member), JNI_FALSE)
                     : CALL(ToReflectedField, jni, CALL(FromReflectedField, member), JNI_FALSE);
}

NATIVE(jint, recurse, jint depth) {
    return CALL(CallStaticIntMethod, jni, CALL(GetStaticMethodID, jni, "recurse", "(I)I"), depth + 1);
}

#define INCREMENT(Type, name, descriptor) { \
    jfieldID field = CALL(GetFieldID, jni, name, descriptor); \
    CALL(Set##Type##Field, self, field, CALL(Get##Type##Field, self, field) + 1); }

NATIVE(void, changeFields) {
    INCREMENT(Boolean, "z", "Z") INCREMENT(Byte, "b", "B") INCREMENT(Char, "c", "C") INCREMENT(Short, "s", "S")
    INCREMENT(Int, "i", "I") INCREMENT(Long, "j", "J") INCREMENT(Float, "f", "F") INCREMENT(Double, "d", "D")
    jfieldID total = CALL(GetStaticFieldID, jni, "total", "J");
    jfieldID label = CALL(GetStaticFieldID, jni, "label", "Ljava/lang/String;");
    CALL(SetStaticLongField, jni, total, CALL(GetStaticLongField, jni, total) + 1);
    CALL(SetObjectField, self, CALL(GetFieldID, jni, "l", "Ljava/lang/Object;"), CALL(GetStaticObjectField, jni, label));
    CALL(SetStaticObjectField, jni, label, CALL(NewStringUTF, "after"));
}

NATIVE(jstring, strings, jstring text) {
    char all[100], part[16], last[16];
    jchar middle[2];
    const char *utf = CALL(GetStringUTFChars, text, NULL);
    const jchar *units = CALL(GetStringChars, text, NULL);
    CALL(GetStringRegion, text, 2, 2, middle);
    CALL(GetStringUTFRegion, CALL(NewString, middle, 2), 0, 2, part);
    CALL(GetStringUTFRegion, CALL(NewStringUTF, "\xf0\x9f\x98\x80"), 0, 2, last);
    snprintf(all, sizeof all, "%s|%d|%d|%s|%s", utf, CALL(GetStringLength, text) * (units[2] == 0xe9),
             CALL(GetStringUTFLength, text), part, last);
    CALL(ReleaseStringChars, text, units);
    CALL(ReleaseStringUTFChars, text, utf);
    return CALL(NewStringUTF, all);
}

NATIVE(jobject, arrays, jintArray numbers, jdoubleArray fractions) {
    jint *elements = CALL(GetIntArrayElements, numbers, NULL);
    for (int index = 0; index < CALL(GetArrayLength, numbers); index++) elements[index] *= 2;
    CALL(ReleaseIntArrayElements, numbers, elements, 0);
    elements = CALL(GetPrimitiveArrayCritical, numbers, NULL);
    elements[0] = -elements[0];
    CALL(ReleasePrimitiveArrayCritical, numbers, elements, 0);
    jdouble two[2];
    jdoubleArray copy = CALL(NewDoubleArray, 2);
    CALL(GetDoubleArrayRegion, fractions, 1, 2, two);
    CALL(SetDoubleArrayRegion, copy, 0, 2, two);
    CALL(SetDoubleArrayRegion, fractions, 0, 2, CALL(GetDoubleArrayElements, copy, NULL));
    jobjectArray result = CALL(NewObjectArray, 3, CALL(FindClass, "java/lang/String"), CALL(NewStringUTF, "x"));
    CALL(SetObjectArrayElement, result, 1, NULL);
    CALL(SetObjectArrayElement, result, 2, CALL(GetObjectArrayElement, result, 0));
    return result;
}

NATIVE(void, outOfRange, jintArray numbers) {
    jint four[4];
    CALL(GetIntArrayRegion, numbers, 1, 3, four);
}

NATIVE(jobject, buffers, jobject direct, jobject indirect) {
    static char bytes[4] = "nat";
    if (CALL(GetDirectBufferAddress, indirect) || CALL(GetDirectBufferCapacity, indirect) != -1) return NULL;
    ((char *)CALL(GetDirectBufferAddress, direct))[15] = (char)CALL(GetDirectBufferCapacity, direct);
    return CALL(NewDirectByteBuffer, bytes, sizeof bytes);
}

NATIVE(void, raise, jstring message) {
    jclass class = CALL(FindClass, message ? "java/lang/IllegalArgumentException" : "no/such/Class");
    if (class) CALL(ThrowNew, class, CALL(GetStringUTFChars, message, NULL));
}

NATIVE(jthrowable, catchFromJava) {
    CALL(CallStaticVoidMethod, jni, CALL(GetStaticMethodID, jni, "fail", "()V"));
    jthrowable caught = CALL(ExceptionCheck) ? CALL(ExceptionOccurred) : NULL;
    CALL(ExceptionClear);
    CALL(Throw, caught);
    if (!CALL(ExceptionCheck)) return NULL;
    CALL(ExceptionClear);
    return caught;
}

NATIVE(void, keep, jobject strongly, jobject weakly) {
    strong = CALL(NewGlobalRef, strongly);
    weak = CALL(NewWeakGlobalRef, weakly);
}

NATIVE(jobject, kept, jboolean is_strong) { return CALL(NewLocalRef, is_strong ? strong : weak); }

NATIVE(void, release) {
    CALL(DeleteGlobalRef, strong);
    CALL(DeleteWeakGlobalRef, weak);
}

// The first string has only a local reference while the collector runs.
NATIVE(jobject, manyLocals, jint count) {
    if (CALL(PushLocalFrame, 4) != JNI_OK || CALL(EnsureLocalCapacity, 100) != JNI_OK) return NULL;
    jobject first = CALL(NewStringUTF, "first"), previous = NULL;
    for (int round = 0; round < count; round++) {
        jobject next = CALL(NewStringUTF, "other");
        CALL(DeleteLocalRef, previous);
        previous = next;
        if (round % 50000 == 0) CALL(CallStaticVoidMethod, jni, CALL(GetStaticMethodID, jni, "collect", "()V"));
    }
    return CALL(PopLocalFrame, first);
}

NATIVE(jboolean, locks, jobject other) {
    jclass thread = CALL(FindClass, "java/lang/Thread");
    jmethodID holds = CALL(GetStaticMethodID, thread, "holdsLock", "(Ljava/lang/Object;)Z");
    CALL(MonitorEnter, other);
    jboolean held = CALL(CallStaticBooleanMethod, thread, holds, other) && CALL(CallStaticBooleanMethod, thread, holds, self);
    CALL(MonitorExit, other);
    held = held && !CALL(CallStaticBooleanMethod, thread, holds, other) && CALL(MonitorExit, other) < 0;
    CALL(ExceptionClear);
    return held;
}

struct visit {
    jboolean daemon, detaches;
    int failures;
};

static void *visit(void *argument) {
    struct visit *visit = argument;
    JNIEnv *env;
    JavaVMAttachArgs arguments = {JNI_VERSION_1_6, "from C", NULL};
    visit->failures += (*vm)->GetEnv(vm, (void **)&env, JNI_VERSION_1_6) != JNI_EDETACHED;
    visit->failures += (visit->daemon ? (*vm)->AttachCurrentThreadAsDaemon : (*vm)->AttachCurrentThread)(vm, (void *)&env, &arguments);
    visit->failures += CALL(FindClass, "Jni") == NULL;
    CALL(CallStaticVoidMethod, jni, CALL(GetStaticMethodID, jni, "attached", "()V"));
    CALL(CallStaticVoidMethod, jni, CALL(GetStaticMethodID, jni, "collect", "()V"));
    if (visit->detaches) visit->failures += (*vm)->DetachCurrentThread(vm) != JNI_OK;
    return NULL;
}

NATIVE(jint, onNewThread, jboolean daemon, jboolean detaches) {
    struct visit result = {daemon, detaches, 0};
    pthread_t thread;
    JavaVM *found;
    if (CALL(GetJavaVM, &found) || found != vm || (*vm)->DetachCurrentThread(vm) == JNI_OK) return -1;
    if (pthread_create(&thread, NULL, visit, &result) || pthread_join(thread, NULL)) return -1;
    return result.failures;
}
