# ros_gz_bridge topics for Gazebo Fortress (ROS 2 Humble).
# Each direction is set, because the default is both ways.

- ros_topic_name: cmd_vel
  gz_topic_name: /quadrotor/cmd_vel
  ros_type_name: geometry_msgs/msg/Twist
  gz_type_name: ignition.msgs.Twist
  direction: ROS_TO_GZ

- ros_topic_name: odom
  gz_topic_name: /quadrotor/odom
  ros_type_name: nav_msgs/msg/Odometry
  gz_type_name: ignition.msgs.Odometry
  direction: GZ_TO_ROS

- ros_topic_name: /clock
  gz_topic_name: /world/field/clock
  ros_type_name: rosgraph_msgs/msg/Clock
  gz_type_name: ignition.msgs.Clock
  direction: GZ_TO_ROS
