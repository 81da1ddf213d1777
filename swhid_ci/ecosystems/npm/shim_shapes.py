"""The digests of the shim templates that npm and pnpm are known to use. `shims.py` explains and computes them.

scripts/shim_shapes.py generates this file. Each digest is listed under the first release that produces it.
"""

SHAPES = {
    # cmd-shim@2.0.2
    "332710d3cf7469d8000f5cf3871f0f34",
    "706e57881e871abea956d9f294b40940",
    "a66d2deeea82836b9713b24fe6dd8a6b",
    "ce213ad448d69749f131f9e648df6e9f",
    "d8ab2ea18dfe75f3925315b9d1cb33ae",
    "f72561241a0c2d1de842b67632dda315",
    # cmd-shim@2.1.0
    "2cb6dfb520c7497b8c5b7f32c5618068",
    "b30fea5ee433faccf094b2b6503245ab",
    "ba6c4750052a462c1c4c210719e9710a",
    "bd179af606fa09ff4bcbd57f844d5a61",
    "e6dbbb3f2d95e9385800f09b67cf4e80",
    # cmd-shim@3.0.3
    "0ca2ffad4b368ce7d84a2a6a0ffe5eb4",
    "1229b115dd70ef578c52c46930a0bc2e",
    # cmd-shim@4.1.0
    "280db997ff0414470debfa5358ca3831",
    "66a3a8193256456afbbfa04e845528a9",
    "a7cc0e365a2a4218c444d4f5acfa9abc",
    "ac9e8b1ed6b82d6399d4a213103505c3",
    "c93249e2f1f3557c89efaf0e61b6234e",
    "f71a8a63a1213e815ad0f46131446c55",
    # cmd-shim@6.0.3
    "c1edfc04a66bbf622ce271a7bde420ee",
    "d719a645314bc75d35d8d3dd2d402b8e",
    # cmd-shim@9.0.2
    "0aeddf7cee35db01bc465861289abbdc",
    "70cc446f9518bde42502e3634850ceb7",
    "fdba140f253a692ebe5258f988fd3945",
    # @zkochan/cmd-shim@5.2.2
    "04963a582d52ea51c28ab636a2cd34b3",
    "2383075e760eda4bcd2434db0676fcc9",
    "2c0fa9561c6d33902309242e6b3e9b94",
    "35fe9c4c745c06dba5b1030c459b6dde",
    "5bf14d6e690e5e02ad684203008db380",
    "6530f3b86b7c7fcdf063d544f0574b6c",
    "6d71a4c37b647f157551f58727fcddb5",
    "788a6f1641302137ed518caad1f40954",
    "7d0a6a5dc1cd32d408090ebce5a55c72",
    "f372ea72e6e8aaace6e8ed5633089762",
    # @zkochan/cmd-shim@6.0.0
    "46a930da14708054b84179c87b4b2352",
    "4c4371234aa5fd0decea8171c37a29a7",
    "92c7ce9517172f360d86ed5753add600",
    "abd0ba515900e1cd1112360e1e391c47",
    "ebe232bef5a4f9e106809836a2b8cf1c",
    "f7d311f48d6767a366403a92b9718416",
    # @zkochan/cmd-shim@7.0.0
    "3555eacdda0a8c6835ad39609723e92a",
    "d2fd9645e1f426d0477251dbe0f55901",
    "e384c4ddbe7c36a48b1c54dc39689b69",
    "f715be32e30ecde065355e0d5fdfe29e",
    # @zkochan/cmd-shim@9.0.3
    "22f2dedb3d239a6862f63c73e1a0f5e4",
    "3218c07f536c6bf4c6feb4b4b870c8f4",
    "4aeab3d288009c0fb3b46f0bc020fa71",
    "5eee747b5b129e69d4fdd17a011d71b2",
    # @zkochan/cmd-shim@9.0.7
    "1fe5abc1613b59c8fa38afddb6cd6f56",
    "7a48f0c778a5f35e3ec34c72c94fec53",
    "953b480534ba5a8c1cc31bc010cb2e08",
    "b8d7b4367cd17fb1cb7d5cde6acbb23d",
    # pnpm@11.0.0
    "72c69cea49496e20ee362015b340025c",
    # pnpm@11.29.1
    "080615f239cc97d25638aa29ab829586",
    "b82655e0c9082b8ef4a9f10bd95daf47",
    "eba33b25c2caad8023b7464935ccbc00",
    # pnpm@12.0.0
    "a16972210f2e2302a970b29f2087a03f",
    # pnpm@12.30.1
    "5a63f21b4b883f5a214940905becb62c",
    "6c72f4f89ae5c61ee0af4d754cb7845e",
    "f557d0e37efaa687089abae8af4cd19d",
}
