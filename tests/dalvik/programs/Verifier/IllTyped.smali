.class public LIllTyped;
.super Ljava/lang/Object;

.method static constructor <clinit>()V
    .locals 1
    const/4 v0, 1
    sput v0, LVerifier;->runs:I
    return-void
.end method

.method static forge(I)Ljava/lang/String;
    .locals 0
    return-object p0
.end method
