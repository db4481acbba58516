.class public LUsesMissing;
.super Ljava/lang/Object;

.field static field:LMissing;

.method public static merge(Ljava/lang/Object;)Ljava/lang/String;
    .locals 0
    check-cast p0, Ljava/lang/String;
    if-nez p0, :done
    new-instance p0, LMissing;
    invoke-direct {p0}, LMissing;-><init>()V
    :done
    return-object p0
.end method

.method public static store(Ljava/lang/Object;)Ljava/lang/Object;
    .locals 0
    if-eqz p0, :done
    sput-object p0, LUsesMissing;->field:LMissing;
    :done
    sget-object p0, LUsesMissing;->field:LMissing;
    return-object p0
.end method

.method static disguise(Ljava/lang/Object;)LMissing;
    .locals 0
    return-object p0
.end method

.method public static catchReturn(Ljava/lang/Object;)Ljava/lang/Object;
    .locals 0
    :start
    invoke-static {p0}, LUsesMissing;->disguise(Ljava/lang/Object;)LMissing;
    :end
    return-object p0
    :handler
    move-exception p0
    return-object p0
    .catchall {:start .. :end} :handler
.end method
