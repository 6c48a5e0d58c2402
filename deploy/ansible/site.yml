# ansible-playbook -i pis.ini deploy/ansible/site.yml -e pixelbridge_package=$PWD/pixelbridge_1.2.0_arm64.deb \
#   -e pixelbridge_show=$PWD/show.toml
- name: Put the package and the show on every Pi, one at a time
  hosts: all
  become: true
  gather_facts: false
  serial: 1
  any_errors_fatal: true
  roles: [pixelbridge]
