# The call sites and the constants that CallSites.java tries.

.class public LSites;
.super Ljava/lang/Object;

.method public static custom()Ljava/lang/Object;
    .registers 4
    const-wide v0, 3
    const-wide v2, 4
    invoke-custom {v0, v1, v2, v3}, custom(
        "max", (JJ)J, 1, 2L, 3.0f, 4.0, "text", Ljava/lang/String;, (I)V
    )@LCallSites;->link(Ljava/lang/invoke/MethodHandles$Lookup;Ljava/lang/String;Ljava/lang/invoke/MethodType;[Ljava/lang/Object;)Ljava/lang/invoke/CallSite;
    move-result-wide v0
    invoke-static {v0, v1}, Ljava/lang/Long;->valueOf(J)Ljava/lang/Long;
    move-result-object v0
    return-object v0
.end method

.method public static absent()Ljava/lang/Object;
    .registers 1
    invoke-custom {}, absent(
        "absent", ()Ljava/lang/Object;
    )@LCallSites;->link(Ljava/lang/invoke/MethodHandles$Lookup;Ljava/lang/String;Ljava/lang/invoke/MethodType;[Ljava/lang/Object;)Ljava/lang/invoke/CallSite;
    move-result-object v0
    return-object v0
.end method

.method public static mistyped()Ljava/lang/Object;
    .registers 1
    invoke-custom {}, mistyped(
        "mistyped", ()Ljava/lang/Object;
    )@LCallSites;->link(Ljava/lang/invoke/MethodHandles$Lookup;Ljava/lang/String;Ljava/lang/invoke/MethodType;[Ljava/lang/Object;)Ljava/lang/invoke/CallSite;
    move-result-object v0
    return-object v0
.end method

.method public static throwing()Ljava/lang/Object;
    .registers 1
    invoke-custom {}, throwing(
        "throwing", ()Ljava/lang/Object;
    )@LCallSites;->link(Ljava/lang/invoke/MethodHandles$Lookup;Ljava/lang/String;Ljava/lang/invoke/MethodType;[Ljava/lang/Object;)Ljava/lang/invoke/CallSite;
    move-result-object v0
    return-object v0
.end method

.method public static type()Ljava/lang/Object;
    .registers 1
    const-method-type v0, ([I)J
    return-object v0
.end method

.method public static getter()Ljava/lang/Object;
    .registers 1
    const-method-handle v0, static-get@LCallSites;->number:I
    return-object v0
.end method

.method public static virtual()Ljava/lang/Object;
    .registers 1
    const-method-handle v0, invoke-instance@Ljava/lang/String;->length()I
    return-object v0
.end method

.method public static maker()Ljava/lang/Object;
    .registers 1
    const-method-handle v0, invoke-constructor@Ljava/lang/StringBuilder;-><init>(Ljava/lang/String;)V
    return-object v0
.end method

.method public static privateField()Ljava/lang/Object;
    .registers 1
    const-method-handle v0, static-put@LCallSites;->secret:I
    return-object v0
.end method

.method public static constructorAsMethod()Ljava/lang/Object;
    .registers 1
    const-method-handle v0, invoke-direct@Ljava/lang/String;-><init>()V
    return-object v0
.end method

.method public static lambdaThatLies()Ljava/lang/Object;
    .registers 1
    invoke-custom {}, lambdaThatLies(
        "apply", ()Ljava/util/function/Function;, (Ljava/lang/Object;)Ljava/lang/Object;,
        invoke-instance@Ljava/lang/String;->length()I,
        (Ljava/lang/Object;)Ljava/lang/Object;
    )@Ljava/lang/invoke/LambdaMetafactory;->metafactory(Ljava/lang/invoke/MethodHandles$Lookup;Ljava/lang/String;Ljava/lang/invoke/MethodType;Ljava/lang/invoke/MethodType;Ljava/lang/invoke/MethodHandle;Ljava/lang/invoke/MethodType;)Ljava/lang/invoke/CallSite;
    move-result-object v0
    return-object v0
.end method

.method public static lambdaCapturingAnother()Ljava/lang/Object;
    .registers 1
    const-class v0, Ljava/lang/String;
    invoke-custom {v0}, lambdaCapturingAnother(
        "get", (Ljava/lang/Object;)Ljava/util/function/Supplier;, ()Ljava/lang/Object;,
        invoke-instance@Ljava/lang/String;->length()I,
        ()Ljava/lang/Object;
    )@Ljava/lang/invoke/LambdaMetafactory;->metafactory(Ljava/lang/invoke/MethodHandles$Lookup;Ljava/lang/String;Ljava/lang/invoke/MethodType;Ljava/lang/invoke/MethodType;Ljava/lang/invoke/MethodHandle;Ljava/lang/invoke/MethodType;)Ljava/lang/invoke/CallSite;
    move-result-object v0
    return-object v0
.end method

.method public static lambdaCapturingNumber()Ljava/lang/Object;
    .registers 1
    const v0, 0x1000
    invoke-custom {v0}, lambdaCapturingNumber(
        "get", (I)Ljava/util/function/Supplier;, ()Ljava/lang/Object;,
        invoke-instance@Ljava/lang/String;->length()I,
        ()Ljava/lang/Object;
    )@Ljava/lang/invoke/LambdaMetafactory;->metafactory(Ljava/lang/invoke/MethodHandles$Lookup;Ljava/lang/String;Ljava/lang/invoke/MethodType;Ljava/lang/invoke/MethodType;Ljava/lang/invoke/MethodHandle;Ljava/lang/invoke/MethodType;)Ljava/lang/invoke/CallSite;
    move-result-object v0
    return-object v0
.end method

.method public static lambdaOfClass()Ljava/lang/Object;
    .registers 1
    invoke-custom {}, lambdaOfClass(
        "get", ()Ljava/lang/String;, ()Ljava/lang/Object;,
        invoke-static@Ljava/lang/System;->nanoTime()J,
        ()Ljava/lang/Object;
    )@Ljava/lang/invoke/LambdaMetafactory;->metafactory(Ljava/lang/invoke/MethodHandles$Lookup;Ljava/lang/String;Ljava/lang/invoke/MethodType;Ljava/lang/invoke/MethodType;Ljava/lang/invoke/MethodHandle;Ljava/lang/invoke/MethodType;)Ljava/lang/invoke/CallSite;
    move-result-object v0
    return-object v0
.end method

.method public static lambdaShortOfArguments()Ljava/lang/Object;
    .registers 1
    invoke-custom {}, lambdaShortOfArguments(
        "get", ()Ljava/util/function/Supplier;, ()Ljava/lang/Object;,
        invoke-instance@Ljava/lang/String;->length()I,
        ()Ljava/lang/Object;
    )@Ljava/lang/invoke/LambdaMetafactory;->metafactory(Ljava/lang/invoke/MethodHandles$Lookup;Ljava/lang/String;Ljava/lang/invoke/MethodType;Ljava/lang/invoke/MethodType;Ljava/lang/invoke/MethodHandle;Ljava/lang/invoke/MethodType;)Ljava/lang/invoke/CallSite;
    move-result-object v0
    return-object v0
.end method

.method public static lambdaWithoutResult()Ljava/lang/Object;
    .registers 1
    invoke-custom {}, lambdaWithoutResult(
        "get", ()Ljava/util/function/Supplier;, ()Ljava/lang/Object;,
        invoke-static@Ljava/lang/Thread;->yield()V,
        ()Ljava/lang/Object;
    )@Ljava/lang/invoke/LambdaMetafactory;->metafactory(Ljava/lang/invoke/MethodHandles$Lookup;Ljava/lang/String;Ljava/lang/invoke/MethodType;Ljava/lang/invoke/MethodType;Ljava/lang/invoke/MethodHandle;Ljava/lang/invoke/MethodType;)Ljava/lang/invoke/CallSite;
    move-result-object v0
    return-object v0
.end method

.method public static lambdaShortOfMarkers()Ljava/lang/Object;
    .registers 1
    invoke-custom {}, lambdaShortOfMarkers(
        "get", ()Ljava/util/function/Supplier;, ()Ljava/lang/Object;,
        invoke-static@Ljava/lang/System;->nanoTime()J,
        ()Ljava/lang/Object;,
        2, 5, Ljava/lang/Cloneable;
    )@Ljava/lang/invoke/LambdaMetafactory;->altMetafactory(Ljava/lang/invoke/MethodHandles$Lookup;Ljava/lang/String;Ljava/lang/invoke/MethodType;[Ljava/lang/Object;)Ljava/lang/invoke/CallSite;
    move-result-object v0
    return-object v0
.end method

.method public static lambdaOfPrivate()Ljava/lang/Object;
    .registers 1
    invoke-custom {}, lambdaOfPrivate(
        "get", ()Ljava/util/function/Supplier;, ()Ljava/lang/Object;,
        invoke-static@LCallSites;->hidden()Ljava/lang/Object;,
        ()Ljava/lang/Object;
    )@Ljava/lang/invoke/LambdaMetafactory;->metafactory(Ljava/lang/invoke/MethodHandles$Lookup;Ljava/lang/String;Ljava/lang/invoke/MethodType;Ljava/lang/invoke/MethodType;Ljava/lang/invoke/MethodHandle;Ljava/lang/invoke/MethodType;)Ljava/lang/invoke/CallSite;
    move-result-object v0
    return-object v0
.end method
