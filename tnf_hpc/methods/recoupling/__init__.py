"""The quasi two-body method of Hüber, Witała, Nogga, Glöckle and Kamada."""
