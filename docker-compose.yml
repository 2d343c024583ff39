# DATABASE_URL=postgres://heirloom:heirloom@localhost:5432/heirloom
services:
  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: heirloom
      POSTGRES_PASSWORD: heirloom
      POSTGRES_DB: heirloom
    ports:
      - '127.0.0.1:5432:5432'
    volumes:
      - postgres:/var/lib/postgresql/data
volumes:
  postgres:
