.class public LUnchecked;
.super Ljava/lang/Object;

.method public static asInterface(Ljava/lang/Object;)V
    .locals 0
    invoke-interface {p0}, Ljava/lang/Runnable;->run()V
    return-void
.end method

.method public static virtualOnInterface(Ljava/lang/Object;)V
    .locals 0
    invoke-virtual {p0}, Ljava/lang/Runnable;->run()V
    return-void
.end method

.method public static staticAsVirtual(Ljava/lang/Object;)V
    .locals 0
    check-cast p0, Ljava/lang/String;
    invoke-virtual {p0, p0}, Ljava/lang/String;->valueOf(Ljava/lang/Object;)Ljava/lang/String;
    return-void
.end method

.method static disguise(Ljava/lang/Object;)Ljava/lang/Runnable;
    .locals 0
    return-object p0
.end method

.method public static castInterface(Ljava/lang/Object;)V
    .locals 0
    invoke-static {p0}, LUnchecked;->disguise(Ljava/lang/Object;)Ljava/lang/Runnable;
    move-result-object p0
    check-cast p0, Ljava/lang/Runnable;
    return-void
.end method

.method public static storeInterface(Ljava/lang/Object;)V
    .locals 2
    invoke-static {p0}, LUnchecked;->disguise(Ljava/lang/Object;)Ljava/lang/Runnable;
    move-result-object p0
    const/4 v0, 1
    new-array v1, v0, [Ljava/lang/Runnable;
    const/4 v0, 0
    aput-object p0, v1, v0
    return-void
.end method

.method public static foreignSuper(Ljava/lang/Object;)V
    .locals 0
    invoke-super {p0}, Ljava/lang/Thread;->run()V
    return-void
.end method

.method public static unlock(Ljava/lang/Object;)V
    .locals 0
    monitor-exit p0
    return-void
.end method

.method public static narrow(Ljava/lang/Object;)I
    .locals 1
    instance-of v0, p0, Ljava/lang/String;
    if-eqz v0, :other
    invoke-virtual {p0}, Ljava/lang/String;->length()I
    move-result v0
    return v0
    :other
    const/4 v0, -1
    return v0
.end method

.method public static inheritConstructor(Ljava/lang/Object;)Ljava/lang/Object;
    .locals 0
    new-instance p0, LUnchecked;
    invoke-direct {p0}, LUnchecked;-><init>()V
    return-object p0
.end method

.method public static copyConflict(Ljava/lang/Object;)Ljava/lang/Object;
    .locals 3
    move-object v0, p0
    move-object v1, p0
    if-eqz p0, :merge
    const-wide v0, 0x1234
    :merge
    move-object v2, v0
    move v2, v1
    return-object p0
.end method
