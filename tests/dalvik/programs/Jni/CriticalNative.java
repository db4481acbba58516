package dalvik.annotation.optimization;

/** Android's SDK hides this annotation, so apps that use it declare it themselves. */
public @interface CriticalNative {}
