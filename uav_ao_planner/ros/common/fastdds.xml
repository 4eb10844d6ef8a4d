<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS 3 asks a peer for each message type that it has not met, and holds the peer's publishers
  back until the answer comes. A race there can lose one of them for good, and with it a user or the
  plan. Our nodes have every type they read, so they neither ask nor offer.
-->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="uav_ao_planner" is_default_profile="true">
    <rtps>
      <propertiesPolicy>
        <properties>
          <property>
            <name>fastdds.type_propagation</name>
            <value>disabled</value>
          </property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
