    <channel>
        <end pd="PROJECT_NAME" id="61" pp="true" notify="false" setvar_id="log_channel" />
        <end pd="supervisor" id="40" notify="false" />
    </channel>

    <!-- In Linux this is /dev/channel/PROJECT_NAME. -->
    <channel>
        <end pd="personality" id="40" pp="true" />
        <end pd="PROJECT_NAME" id="0" setvar_id="client_channel" />
    </channel>
